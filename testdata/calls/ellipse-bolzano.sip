MESSAGE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5070;rport;branch=z9hG4bKellipse-bolzano
Max-Forwards: 70
From: <sip:+435125550100@carrier.example>;tag=1
To: <urn:service:sos>
Call-ID: ellipse-bolzano
CSeq: 1 MESSAGE
Geolocation: <cid:where@carrier.example>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=part
Content-Length: 966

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
      <gs:Ellipse srsName="urn:ogc:def:crs:EPSG::4326">
        <gml:pos>46.6713 11.1525</gml:pos>
        <gs:semiMajorAxis uom="urn:ogc:def:uom:EPSG::9001">900</gs:semiMajorAxis>
        <gs:semiMinorAxis uom="urn:ogc:def:uom:EPSG::9001">300</gs:semiMinorAxis>
        <gs:orientation uom="urn:ogc:def:uom:EPSG::9102">35</gs:orientation>
      </gs:Ellipse>
    </gp:location-info>
    <gp:usage-rules/>
  </gp:geopriv></status></tuple>
</presence>
--part--
