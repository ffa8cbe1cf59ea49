body: {mass: 3.6}
