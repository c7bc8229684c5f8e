"""Why these sites? What each adds, why not another, and what the rules cost."""
