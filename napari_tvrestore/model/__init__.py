"""What is minimised: penalties, noise models, differences, blur and the problem."""
