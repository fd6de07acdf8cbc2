"""Reads bag lists, demand profiles, flight tables and baggage messages. A new input format goes here."""
