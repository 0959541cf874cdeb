"""Problems, points on them, residuals, and the front ends that make problems from users' models."""
