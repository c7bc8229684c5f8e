"""How many sites are worth opening?"""
