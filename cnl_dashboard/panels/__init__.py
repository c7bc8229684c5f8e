"""The parts that pages are made of, one topic a module."""
