"""Made-up loads and cables."""

from laplearn._datasets.example import VOLTS, drops, random_cables
from laplearn._datasets.homes import drift, household_loads, solar_output
