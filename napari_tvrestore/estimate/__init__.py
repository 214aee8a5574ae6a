"""What is estimated from the image: noise, weight and point-spread function."""
