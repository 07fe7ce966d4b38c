"""Every Fourier transform in the product."""
