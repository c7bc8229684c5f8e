"""Settings that solve without complaint and mislead. Each warning says what to do, and offers the edit that does it."""
