"""Sales over several periods, in rows or in columns. `sales` is the front."""
