"""What pgs asks of the machine that it runs on: its cores, its memory and its processor."""
