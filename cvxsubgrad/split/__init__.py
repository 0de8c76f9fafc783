"""The split view, `minimise c·x + f(x) + g(Kx)`, and the machinery that works on it."""
