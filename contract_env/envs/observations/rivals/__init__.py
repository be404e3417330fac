"""`observation="rivals"`: the arrival, the later agents that contest it, and what each level would bring.

It is a compiled pass of its own over the lanes. It reads the instance, the contracts so far and the set of
agents still to come; never who will be active, nor the order to come.
"""
