"""Alarms: each is one rule, and one arbiter ranks them."""
