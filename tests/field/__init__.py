"""A model of the field, against which the real controller is run.

Only `room.py` imports the product. The rest works on the plain values of the public contract.
"""
