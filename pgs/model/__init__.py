"""The user's data, checked and held in plain forms. Nothing here searches or judges."""
