"""Where would a new store gain the most?"""
