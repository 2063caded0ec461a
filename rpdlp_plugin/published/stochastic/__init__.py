"""The stochastic extragradient method of Lu and Yang."""
