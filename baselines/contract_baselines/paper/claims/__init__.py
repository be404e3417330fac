"""The paper's claims as checks. `report.reproduce` runs them all."""
