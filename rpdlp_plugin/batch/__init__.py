"""One pattern, many data: the members of a batch are equal blocks with no linking part."""
