"""The public calls. Each takes a record or whatever `load` takes, and logs its warnings to the "glitchfit" logger."""
