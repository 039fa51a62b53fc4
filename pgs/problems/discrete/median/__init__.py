"""The p-median problem, with or without clients' preferences."""
