* The model of bakery.lp, in fixed MPS format.
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  profit
 L  flour
 L  oven
 G  orders
COLUMNS
    bread     profit            31.5   flour                6
    bread     oven              0.75   orders               1
    cake      profit           42.25   flour              3.5
    cake      oven              1.25
    rolls     profit              18   flour                4
    rolls     oven               0.5   orders               1
RHS
    RHS       flour              180   oven                32
    RHS       orders              15
BOUNDS
 UP BND       cake                14
 LO BND       rolls                2
 UP BND       rolls               20
ENDATA
