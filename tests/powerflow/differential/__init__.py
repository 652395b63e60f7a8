"""The power-flow check against fresh engines, on seeded random networks.

Only `product.py` imports the dispatcher. The rest works from the description in `network.py`.
"""
