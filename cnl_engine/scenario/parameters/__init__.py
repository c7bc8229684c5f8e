"""The parameters of the model, each declared once."""
