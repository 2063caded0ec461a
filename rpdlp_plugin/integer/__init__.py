"""Integer LPs. HiGHS searches the tree; RPDLP fixes the integers that it finds, and solves and certifies the rest."""
