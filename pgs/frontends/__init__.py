"""pgs behind the interfaces of other libraries."""
