"""Tables of events and of outages, as outage-management systems export them."""
