"""Online contention resolution schemes, and the relaxation that they round."""
