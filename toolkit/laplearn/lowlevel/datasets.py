"""Made-up loads."""

from laplearn._datasets.homes import drift, household_loads, solar_output
