from pgs.cli import run

run()
