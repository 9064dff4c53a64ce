"""One self-contained HTML page about fits, for a reader who does not use Python."""
