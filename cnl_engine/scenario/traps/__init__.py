"""Settings that solve without complaint and mislead. Each trap says what to do, and offers the edit that does it."""
