"""Monitors over what a program heard and sent. They follow the air interface, and share no code with our MAC."""
