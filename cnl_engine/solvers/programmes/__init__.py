"""What the methods on PuLP share."""
