"""Put each meter on its transformer and phase, from the readings and the record together.

A *site* is a transformer, named or not. A meter's *direction* is its column of changes, without
the source's wander and at unit length, so that the product of two is their correlation. `rows`
counts changes here.
"""
