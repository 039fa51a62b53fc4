"""What to try next. Each strategy hands out tasks, and learns from their outcomes."""
