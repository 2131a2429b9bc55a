# A made-up utility; docs/utility.md has the results, and the keys for real data.
study: utility
utility: {simulate: 100000}
