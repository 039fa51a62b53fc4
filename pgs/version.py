# Every release needs a new one: a checkpoint of this version is trusted to have today's scaling.
VERSION = "0.3.0"
