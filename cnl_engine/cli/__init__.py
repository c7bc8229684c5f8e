"""The `cnl-planner` command."""
