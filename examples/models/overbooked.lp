\ The bakery with more orders than its oven can take: infeasible.
Maximize
 profit: 31.5 bread + 42.25 cake + 18 rolls
Subject To
 flour: 6 bread + 3.5 cake + 4 rolls <= 600
 oven: 0.75 bread + 1.25 cake + 0.5 rolls <= 32
 orders: bread + rolls >= 70
End
