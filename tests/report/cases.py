"""A small synthetic case with regions, whose flows and prices can be told by hand."""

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
