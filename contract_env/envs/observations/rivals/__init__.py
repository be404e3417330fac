"""`observation="rivals"`: the arrival, the later agents that contest it, and what each level would bring."""
