"""The same models, reparameterised so that NUTS finds them easy."""
