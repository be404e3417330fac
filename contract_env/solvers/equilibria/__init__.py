"""The pure Nash equilibrium that is best, or worst, for the principal."""
