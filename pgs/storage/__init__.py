"""Files that a crash does not damage, and the encodings of what is stored in them."""
