"""Local searches and crossovers that several problem classes share."""
