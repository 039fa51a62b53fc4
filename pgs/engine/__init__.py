"""The global search, which every class plugs into. It has no clock and sends no messages."""
