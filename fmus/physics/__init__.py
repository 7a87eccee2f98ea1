"""Pure functions of gas properties and electrochemistry, and the stack equations built on them."""
