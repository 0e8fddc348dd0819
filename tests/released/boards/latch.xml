<?xml version="1.0" encoding="UTF-8"?>
<export version="E"><components>
<comp ref="J1"><value>Conn_01x06</value><libsource lib="x" part="Conn_01x06"/></comp>
<comp ref="U1"><value>74HC00</value><libsource lib="x" part=""/></comp>
<comp ref="U2"><value>74HC125</value><libsource lib="x" part=""/></comp>
<comp ref="U3"><value>74HC74</value><libsource lib="x" part=""/></comp>
<comp ref="R1"><value>10k</value><libsource lib="x" part="R"/></comp>
</components><nets>
<net code="1" name="A">
<node ref="J1" pin="1" pintype="" pinfunction=""/>
<node ref="U1" pin="1" pintype="" pinfunction=""/>
<node ref="U1" pin="13" pintype="" pinfunction=""/>
<node ref="U2" pin="5" pintype="" pinfunction=""/>
</net>
<net code="2" name="B">
<node ref="J1" pin="2" pintype="" pinfunction=""/>
<node ref="U1" pin="2" pintype="" pinfunction=""/>
<node ref="U1" pin="10" pintype="" pinfunction=""/>
</net>
<net code="3" name="SEL">
<node ref="J1" pin="3" pintype="" pinfunction=""/>
<node ref="U1" pin="4" pintype="" pinfunction=""/>
<node ref="U1" pin="5" pintype="" pinfunction=""/>
<node ref="U2" pin="1" pintype="" pinfunction=""/>
</net>
<net code="4" name="CLK">
<node ref="J1" pin="4" pintype="" pinfunction=""/>
<node ref="U3" pin="3" pintype="" pinfunction=""/>
</net>
<net code="5" name="Y">
<node ref="J1" pin="5" pintype="" pinfunction=""/>
<node ref="U1" pin="8" pintype="" pinfunction=""/>
</net>
<net code="6" name="Z">
<node ref="J1" pin="6" pintype="" pinfunction=""/>
<node ref="U1" pin="11" pintype="" pinfunction=""/>
</net>
<net code="7" name="NAB">
<node ref="U1" pin="3" pintype="" pinfunction=""/>
<node ref="U2" pin="2" pintype="" pinfunction=""/>
</net>
<net code="8" name="NSEL">
<node ref="U1" pin="6" pintype="" pinfunction=""/>
<node ref="U2" pin="4" pintype="" pinfunction=""/>
</net>
<net code="9" name="GND">
<node ref="U1" pin="7" pintype="" pinfunction=""/>
<node ref="U2" pin="7" pintype="" pinfunction=""/>
<node ref="U2" pin="9" pintype="" pinfunction=""/>
<node ref="U2" pin="12" pintype="" pinfunction=""/>
<node ref="U3" pin="7" pintype="" pinfunction=""/>
<node ref="U3" pin="11" pintype="" pinfunction=""/>
<node ref="U3" pin="12" pintype="" pinfunction=""/>
</net>
<net code="10" name="BUS">
<node ref="U1" pin="9" pintype="" pinfunction=""/>
<node ref="U2" pin="3" pintype="" pinfunction=""/>
<node ref="U2" pin="6" pintype="" pinfunction=""/>
<node ref="U3" pin="2" pintype="" pinfunction=""/>
<node ref="R1" pin="1" pintype="" pinfunction=""/>
</net>
<net code="11" name="Q">
<node ref="U1" pin="12" pintype="" pinfunction=""/>
<node ref="U3" pin="5" pintype="" pinfunction=""/>
</net>
<net code="12" name="VCC">
<node ref="U1" pin="14" pintype="" pinfunction=""/>
<node ref="U2" pin="10" pintype="" pinfunction=""/>
<node ref="U2" pin="13" pintype="" pinfunction=""/>
<node ref="U2" pin="14" pintype="" pinfunction=""/>
<node ref="U3" pin="1" pintype="" pinfunction=""/>
<node ref="U3" pin="4" pintype="" pinfunction=""/>
<node ref="U3" pin="10" pintype="" pinfunction=""/>
<node ref="U3" pin="13" pintype="" pinfunction=""/>
<node ref="U3" pin="14" pintype="" pinfunction=""/>
<node ref="R1" pin="2" pintype="" pinfunction=""/>
</net>
</nets></export>
