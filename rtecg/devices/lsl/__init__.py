"""The Lab Streaming Layer."""
