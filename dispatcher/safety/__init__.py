"""What may be live, what may be faulted, and whether an order could do harm.

Nothing that has not been reported is taken to be safe. The planner, the orders, the alerts and the
console all ask here. The plan checker and the simulator keep copies of their own, on purpose.
"""
