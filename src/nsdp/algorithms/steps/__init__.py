"""What the papers' methods share: Hessians, the line search, and the ending after a failed subproblem."""
