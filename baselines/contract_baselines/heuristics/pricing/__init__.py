"""The inside of the price list and the planner: the rule, its tuning, and trials of offers."""
