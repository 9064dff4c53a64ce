"""Settings whose inputs scatter from part to part: how often they fail, which is best, and which runs would tell."""
