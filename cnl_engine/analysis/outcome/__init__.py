"""What does a plan do? Its shares, flows and money, and whether its proof holds."""
