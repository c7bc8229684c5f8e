"""A fit to the sales of the firm's own stores."""
