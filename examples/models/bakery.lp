\ How many trays of each thing should a bakery make tomorrow?
Maximize
 profit: 31.5 bread + 42.25 cake + 18 rolls
Subject To
 flour: 6 bread + 3.5 cake + 4 rolls <= 180
 oven: 0.75 bread + 1.25 cake + 0.5 rolls <= 32
 orders: bread + rolls >= 15
Bounds
 cake <= 14
 2 <= rolls <= 20
End
