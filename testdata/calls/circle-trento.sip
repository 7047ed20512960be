MESSAGE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5070;rport;branch=z9hG4bKcircle-trento
Max-Forwards: 70
From: <sip:+435125550100@carrier.example>;tag=1
To: <urn:service:sos>
Call-ID: circle-trento
CSeq: 1 MESSAGE
Geolocation: <cid:where@carrier.example>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=part
Content-Length: 789

--part
Content-Type: text/plain;charset=UTF-8

Ich stecke im Schnee fest.
--part
Content-Type: application/pidf+xml
Content-ID: <where@carrier.example>

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
    xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"
    entity="pres:caller@carrier.example">
  <tuple id="phone"><status><gp:geopriv>
    <gp:location-info>
      <gs:Circle srsName="urn:ogc:def:crs:EPSG::4326">
        <gml:pos>46.0679 11.1211</gml:pos>
        <gs:radius uom="urn:ogc:def:uom:EPSG::9001">120</gs:radius>
      </gs:Circle>
    </gp:location-info>
    <gp:usage-rules/>
  </gp:geopriv></status></tuple>
</presence>
--part--
