"""Statistics that all analyses share: moments, gaps, rounding, filters, trees and scoring."""
