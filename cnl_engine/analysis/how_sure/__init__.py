"""How sure is the plan? Under other assumptions, other models, and without one of its sites."""
