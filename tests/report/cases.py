"""Small synthetic cases whose builds, flows and prices can be told by hand."""

# The north's cheap plant fills the line, so the prices are 10 and 50.
TWO_REGIONS = {
    "settings": 'format = 1\ncurrency = "EUR"\nreliability = 0.95\n[correlation]\nregions = 0',
    "demand": """
        region,season,zone,hours,mean_mw,std_mw
        north,year,day,24,100,10
        <b>south,year,day,24,100,10""",
    "plants": """
        plant,region,status,capacity_mw,variable_cost,investment_cost
        dam,north,existing,300,10,
        gas,<b>south,new,,50,60000""",
    "lines": "line,from,to,status,capacity_mw\n=link,north,<b>south,existing,30",
}

# The high future sets what is built for 2030, and builds more for 2035. The low one needs no more.
TWO_FUTURES = {
    "demand": """
        period,season,zone,hours,mean_mw,std_mw
        2030,year,day,24,100,10
        2035,year,day,24,100,10""",
    "periods": "period,years\n2030,5\n2035,5",
    "plants": "plant,status,capacity_mw,investment_cost\ngas,new,,1000",
    "futures": """
        future,probability,period,demand
        <i>low,0.75,,1
        high,0.25,,1.1
        high,0.25,2035,1.5""",
}
