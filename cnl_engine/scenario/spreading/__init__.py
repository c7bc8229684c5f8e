"""Making the parts of a `Spread`: dots where an area's people may be, which are then gathered into parts."""
