"""All that needs PyMC or PyTensor. Other parts import these modules only when they use them."""
