"""What is this plot worth?"""
