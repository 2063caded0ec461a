\ The best return for a variance of at most 0.01.
Maximize
 return: 0.03 bonds + 0.08 shares
Subject To
 budget: bonds + shares = 1
 risk: [ 0.0025 bonds^2 + 0.002 bonds * shares + 0.04 shares^2 ] <= 0.01
End
