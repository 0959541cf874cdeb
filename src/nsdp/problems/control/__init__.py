"""Static output feedback: closed loops, a stabilising start, and the design problems."""
