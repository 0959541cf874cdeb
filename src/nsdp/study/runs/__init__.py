"""One run and its folder, the instances, and which runs of a batch are still to solve."""
