"""An upper bound on every online policy, by information relaxation."""
