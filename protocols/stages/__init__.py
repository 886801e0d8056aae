"""The stages that scripts yield. Each is a short procedure made of steps."""
