"""Networks that change while they are measured."""
